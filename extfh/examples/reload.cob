      *> Makes the indexed file anew from what unload.cob wrote. With
      *> no FILE STATUS clause, any error stops the run with a message.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. reload.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT flat ASSIGN TO "parts.seq" ORGANIZATION SEQUENTIAL.
           COPY "parts-select.cpy".
       DATA DIVISION.
       FILE SECTION.
       FD  flat.
       01  flat-record          PIC X(32).
           COPY "parts-fd.cpy".
       WORKING-STORAGE SECTION.
       01  written              BINARY-LONG VALUE 0.
       01  shown                PIC Z(9)9.
       PROCEDURE DIVISION.
           OPEN INPUT flat
           OPEN OUTPUT parts
           PERFORM FOREVER
               READ flat
                   AT END EXIT PERFORM
               END-READ
               WRITE part FROM flat-record
               ADD 1 TO written
           END-PERFORM
           CLOSE flat parts
           MOVE written TO shown
           DISPLAY "reloaded " FUNCTION TRIM(shown) " records"
           STOP RUN.
