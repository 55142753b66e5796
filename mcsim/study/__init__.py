"""YAML and overrides to a frozen, validated study; its grid; its random streams."""
