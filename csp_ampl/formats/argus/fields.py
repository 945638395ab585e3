"""The fields in a line of one of τ-Argus's separated files."""


def split_fields(line: str, separator: str) -> list[str]:
    """Without quotation marks, which do not shield a separator. A code keeps its leading blanks."""
    pieces = line.split() if separator == " " else line.split(separator)
    return [
        (piece.strip().strip('"') if piece.lstrip().startswith('"') else piece).rstrip()
        for piece in pieces
    ]
