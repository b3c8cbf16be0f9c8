       01  REC.
           05 A PIC X.
           05 B PIC S9(4) COMP SYNC.
           05 C PIC X.
           05 D PIC S9(9) COMP-5 SYNCHRONIZED.
           05 E PIC X.
           05 F COMP-2 SYNC.
           05 G PIC X.
           05 H.
              10 I COMP-1 SYNC.
              10 J PIC S9(3) COMP-3 SYNC.
           05 K PIC XX.
           05 L OCCURS 3.
              10 M PIC X.
              10 N PIC S9(6) COMP SYNC.
           05 O PIC X.
