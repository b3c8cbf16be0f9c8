      * One order, 44 bytes.
       01  ORDER-RECORD.
           05  ORDER-ID.
               10  DEPOT           PIC X(3).
               10  SERIAL          PIC 9(4).
           05  CUSTOMER            PIC X(20).
           05  QUANTITY            PIC S9(4) COMP.
           05  BALANCE             PIC S9(17)V99 COMP-3.
           05  DISCOUNT            PIC SV999.
           05  FILLER              PIC XX.
