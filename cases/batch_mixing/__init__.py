"""The mixing operation and example 2 of Wang, Wu and Chang."""
