"""Small tools that know nothing of bandits: errors, checks of arguments, and compiled loops."""
