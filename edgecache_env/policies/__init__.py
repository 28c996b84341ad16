"""What a policy is, and how one is made from whatever the user has: a name, a class, a function or a model."""
