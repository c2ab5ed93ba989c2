"""The sheets that are laid out by hand: `inputs`, `results`, `increments`, `draws`, `checks` and then the `cover`."""
