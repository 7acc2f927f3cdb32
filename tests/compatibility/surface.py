"""The names that a program can use, and how each is called."""

import inspect
from dataclasses import fields, is_dataclass

import slabwise
from slabwise import cli


def callables():
    """Each public name, with its parameters if it is a function of ours."""
    found = {}
    for name in slabwise.__all__:
        thing = getattr(slabwise, name)
        # Users get records from fits, and do not build them.
        is_record = is_dataclass(thing) and name not in ("Variants", "SummaryStats")
        found[name] = None if is_record else _parameters(thing)
        if inspect.isclass(thing):
            own = [field.name for field in fields(thing)] if is_dataclass(thing) else []
            for member in (member for member in [*own, *dir(thing)] if member[0] != "_"):
                value = inspect.getattr_static(thing, member, None)
                if not getattr(value, "__module__", "").startswith("sklearn"):
                    is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                    found[f"{name}.{member}"] = (
                        _parameters(getattr(thing, member)) if is_method else None
                    )
    return found


def options():
    """Each command's options and arguments."""
    return {
        name: " ".join(flag for parameter in command.params for flag in parameter.opts)
        for name, command in cli.command.commands.items()
    }


def _parameters(function):
    """Such as "X y= * level=", where = marks a default."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(parameter.name + "=" * (parameter.default is not parameter.empty))
    return " ".join(words)
