"""The fields in a line of one of τ-Argus's separated files."""


def split_fields(line: str, separator: str) -> list[str]:
    """Without quotation marks, which do not shield a separator, but do keep a code's padding."""
    fields = (piece.strip().strip('"') for piece in line.split(separator))
    return [field.rstrip() for field in fields]
