"""`Solution`: making one, its saved form and its views."""
