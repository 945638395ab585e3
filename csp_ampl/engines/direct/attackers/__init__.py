"""The direct engine's attackers: by the chosen solver, or by compiled code that stays local."""
