"""pandas, imported at its first use. It would bring pyarrow into every `import slabwise`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
else:

    class _Deferred:
        def __getattr__(self, name: str) -> Any:
            return getattr(import_module("pandas"), name)

    pd = _Deferred()

__all__ = ["pd"]
