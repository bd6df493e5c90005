"""Version 2 models. Users have them, so neither the inputs nor the rule may change."""
