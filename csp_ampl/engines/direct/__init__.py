"""The engine that hands sparse matrices straight to a solver."""
