      *> Copies the indexed file to a sequential one. With no FILE
      *> STATUS clause, any error stops the run with a message.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. unload.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           COPY "parts-select.cpy".
           SELECT flat ASSIGN TO "parts.seq" ORGANIZATION SEQUENTIAL.
       DATA DIVISION.
       FILE SECTION.
           COPY "parts-fd.cpy".
       FD  flat.
       01  flat-record          PIC X(32).
       WORKING-STORAGE SECTION.
       01  copied               BINARY-LONG VALUE 0.
       01  shown                PIC Z(9)9.
       PROCEDURE DIVISION.
           OPEN INPUT parts OUTPUT flat
           PERFORM FOREVER
               READ parts NEXT
                   AT END EXIT PERFORM
               END-READ
               WRITE flat-record FROM part
               ADD 1 TO copied
           END-PERFORM
           CLOSE parts flat
           MOVE copied TO shown
           DISPLAY "unloaded " FUNCTION TRIM(shown) " records"
           STOP RUN.
