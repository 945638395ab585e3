"""What the rows and columns of a published grid say of each other, and the problem it poses."""
