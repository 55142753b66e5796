# 1655 households of the 1995 British Family Expenditure Survey
url: https://raw.githubusercontent.com/cran/crs/176fadcdcfcabac5d4546a0cbb0fea9c2b2821f3/data/Engel95.rda
sha256: dd0363e9d333668d9df184b5ce1176c92e9880379fbb437d5b261c5b7ffd23c2
rows: 1655
credit: Blundell, Chen and Kristensen (2007), Econometrica 75, from the R package crs (GPL >= 3)
