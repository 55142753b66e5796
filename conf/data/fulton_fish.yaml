# 111 days of whiting sales at the Fulton Fish Market, New York
url: https://raw.githubusercontent.com/ccolonescu/PoEdata/c41bee8fb53ccdec53961fc9fd85b7b84bd17d1c/data/fultonfish.rda
sha256: 9509671e5ce61f790a91b32dba906b1f936a698eda3b20defd160f3479d4d9e5
rows: 111
credit: Graddy (1995), RAND Journal of Economics 26, from the R package PoEdata (GPL-2)
