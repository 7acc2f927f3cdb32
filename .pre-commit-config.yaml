# The quick part of `make lint`, with the same pinned tools. `make .venv/dev` installs them.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi, markdown]
      - id: clang-format
        name: clang-format
        entry: .venv/bin/clang-format -i
        language: system
        files: ^cpp/.*\.[ch]pp$
      - id: includes
        name: C++ layers
        entry: .venv/bin/python .ci/check_includes.py cpp
        language: system
        files: ^cpp/
        pass_filenames: false
