s/^(rewrite .*) 21$/\1 23/
s/^((re)?write .*) 02$/\1 00/
