"""The format number that every stored file carries."""

from pendler.values.errors import InputError

FORMAT = 1


def check_format(number: object) -> None:
    """Refuse a file that a later Pendler wrote."""
    if isinstance(number, bool) or not isinstance(number, int) or number < 1:
        raise InputError(f"format must be a whole number from 1 up, not {number!r}")
    if number > FORMAT:
        raise InputError(
            f"this has format {number}, but this version of Pendler reads formats up to "
            f"{FORMAT}; upgrade Pendler to open it"
        )
