"""What a format cannot hold is refused, not dropped."""

from bifurc.errors import InputError
from bifurc.model.model import Model


def check_is_whole(model: Model, program: str, *, has_events: bool = False) -> None:
    for name, what in model.omitted.items():
        raise InputError(
            f"the model was read without {what} ({name}), which an export to {program} would not show"
        )
    if model.events and not has_events:
        raise InputError(
            f"events ({', '.join(model.events)}) cannot be exported to {program}; TOML, XPP and SBML keep them"
        )
