"""Andrews and Shi (2013): nonparametric inference based on conditional moment inequalities."""
