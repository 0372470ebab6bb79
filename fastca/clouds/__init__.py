"""The cloud of respondents: its groups, its typologies and its quantiles. Each is found by passes over the rows."""
