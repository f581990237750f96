"""`run`: an ensemble's plan, one member's work, its tables, and the skill and summary of the whole."""
