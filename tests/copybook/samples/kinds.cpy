      * Record types, and tables whose later fields move.
       78  MOST VALUE 3.
       01  REC.
           05  KIND            PIC X.
           05  PERSON          PIC N(2).
           05  STOCK REDEFINES PERSON PIC +9V99.
           05  LINE-COUNT      PIC 9 COMP-X.
           05  ORDER-LINE OCCURS 0 TO MOST DEPENDING ON LINE-COUNT.
               10  NOTE-LEN    PIC 9.
               10  NOTE        PIC X OCCURS 0 TO 2 DEPENDING NOTE-LEN.
           05  TOTAL           PIC 9(3) COMP-6.
      *> STOCK:KIND=S PERSON:KIND=P