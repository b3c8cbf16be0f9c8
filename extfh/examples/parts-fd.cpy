       FD  parts.
       01  part.
           05 part-number       PIC X(6).
           05 part-name         PIC X(20).
           05 part-bin          PIC X(3).
           05 part-count        PIC S9(5) COMP-3.
