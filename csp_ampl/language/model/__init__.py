"""What a model declares: its entities, their data, and the expressions over them."""
