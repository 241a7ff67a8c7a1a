"""The air dryer of Wang, Wu and Chang."""
