"""Reading text: tokens, the grammar, the syntax tree, and errors that point into the text."""
