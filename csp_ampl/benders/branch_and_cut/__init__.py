"""Benders cuts in one search tree, where the loop would solve an integer master again and again."""
