"""The cases of a consumer–resource model, from its equilibria and the rays through its origin."""
