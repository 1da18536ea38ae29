"""How text is compared, in formulas, table keys and choices alike."""


def fold(text: str) -> str:
    """Text as it is compared everywhere: without case or outer spaces."""
    return text.strip().lower()
