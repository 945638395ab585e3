"""τ-Argus's files: tables, their metadata and their hierarchies."""
