       01  SAMPLE.
           05  PLAIN-TEXT    PIC X(8).
           05  RIGHT-TEXT    PIC X(8) JUSTIFIED RIGHT.
           05  EDITED        PIC ZZ9.99-.
           05  UNSIGNED-ZONE PIC 9(5).
           05  PLUS-ZONE     PIC S9(3)V99.
           05  MINUS-ZONE    PIC S9(3)V99.
           05  LEADING-ZONE  PIC S999 SIGN LEADING.
           05  SIGN-BEFORE   PIC S999 SIGN LEADING SEPARATE.
           05  SIGN-AFTER    PIC S999 SIGN TRAILING SEPARATE.
           05  THOUSANDS     PIC 99PPP.
           05  TINY          PIC SPP99.
           05  EVEN-PACKED   PIC 9(4) COMP-3.
           05  WIDE-PACKED   PIC S9(28)V9(10) COMP-3.
           05  HALFWORD      PIC S9(4) COMP.
           05  FULLWORD      PIC 9(7)V99 COMP.
           05  DOUBLEWORD    PIC S9(18) COMP.
           05  NATIVE-WORD   PIC S9(9) COMP-5.
           05  SHORT-FLOAT   COMP-1.
           05  LONG-FLOAT    COMP-2.
