      *> The program to be moved. `stores setup` makes the parts file,
      *> and `stores BIN` lists the parts in a bin.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. stores.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           COPY "parts-select.cpy".
       DATA DIVISION.
       FILE SECTION.
           COPY "parts-fd.cpy".
       WORKING-STORAGE SECTION.
       01  request              PIC X(8).
       01  shown-count          PIC -(5)9.
       PROCEDURE DIVISION.
           ACCEPT request FROM ARGUMENT-VALUE
           IF request = "setup"
               PERFORM make-file
           ELSE
               PERFORM list-bin
           END-IF
           CLOSE parts
           STOP RUN.

       make-file.
           OPEN OUTPUT parts
           MOVE "B-0620Hex bolt M6 x 20    A01" TO part
           MOVE 3400 TO part-count
           WRITE part
           MOVE "B-0830Hex bolt M8 x 30    A01" TO part
           MOVE 955 TO part-count
           WRITE part
           MOVE "G-2200Spur gear, 22 teeth C11" TO part
           MOVE 64 TO part-count
           WRITE part.

       list-bin.
           OPEN INPUT parts
           MOVE request TO part-bin
           READ parts KEY part-bin
               INVALID KEY EXIT PARAGRAPH
           END-READ
           PERFORM UNTIL part-bin NOT = request
               MOVE part-count TO shown-count
               DISPLAY part-number " " part-name shown-count
               READ parts NEXT
                   AT END EXIT PERFORM
               END-READ
           END-PERFORM.
