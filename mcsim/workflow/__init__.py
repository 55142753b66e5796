"""The things that a user asks for, each put together from the layers below."""
