000100* An order, with two addresses and up to three lines.             ORD00010
000200 01  REC.                                                         ORD00020
000300     05  ORDER-NO            PIC 9(8) COMP.                       ORD00030
000400     05  ORDER-STATE         PIC X VALUE 'N'.                     ORD00040
000500         88  IS-OPEN         VALUES 'N', 'A' THRU 'F'.            ORD00050
000600     05  BILL-TO.                                                 ORD00060
000700         COPY POSTAL REPLACING ==:WIDTH:== BY ==20==.             ORD00070
000800     05  SHIP-TO.                                                 ORD00080
000900         COPY POSTAL REPLACING ==:WIDTH:== BY ==30==.             ORD00090
001000     05  REMARK              PIC X(60)                            ORD00100
001100                                       VALUE 'Leave it. At the "baORD00110
001200-        'ck" door *> it''s open'.                                ORD00120
001300/                                                                 ORD00130
001400     05  PLACED              PIC 9(8).                            ORD00140
001500     05  FILLER REDEFINES PLACED.                                 ORD00150
001600         10  PLACED-YEAR     PIC 9(4).                            ORD00160
001700         10                  PIC X(4).                            ORD00170
001800     05  LINE-CO                                                  ORD00180
001900-        UNT                 PIC 9 VALUE 3.                       ORD00190
002000     05  ORDER-LINE OCCURS 0 TO 3 TIMES DEPENDING ON LINE-COUNT   ORD00200
002100             ASCENDING KEY IS PART INDEXED BY LINE-AT.            ORD00210
002200         10  PART            PIC X(6).                            ORD00220
002300         10  PRICE           PIC S9(5)V99 COMP-3 OCCURS 2.        ORD00230
