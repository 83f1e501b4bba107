"""The one step from a `Problem` to a `System`. Only this package knows both."""
