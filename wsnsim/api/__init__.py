"""The functions and classes that scripts call. ``wsnsim`` itself exports them."""
