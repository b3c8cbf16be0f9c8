           SELECT parts ASSIGN TO "parts"
               ORGANIZATION INDEXED ACCESS DYNAMIC
               RECORD KEY part-number
               ALTERNATE RECORD KEY part-bin WITH DUPLICATES.
