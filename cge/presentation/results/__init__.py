"""The results of policies as users get them, for the households alone and for an economy."""
