*> The record that most of the programs share, such as "K01U01G1data".
05 file-key.
    10 file-key-head pic xx.
    10 filler pic x.
05 file-unique pic xxx.
05 file-group pic xx.
05 file-data pic x(4).
