"""Hong, Su and Wang (2019): partially identified panels with interactive fixed effects."""
