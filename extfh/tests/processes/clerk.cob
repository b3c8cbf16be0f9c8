      *> Runs one statement for each line of input, "VERB [RECORD]", and
      *> answers with the file status and any record read. The test
      *> writes the LOCK MODE clause into lock-mode.cpy.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. clerk.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT staff ASSIGN TO "staff"
               ORGANIZATION INDEXED ACCESS DYNAMIC
               RECORD KEY staff-id
               ALTERNATE RECORD KEY badge
               ALTERNATE RECORD KEY team WITH DUPLICATES
               COPY "lock-mode.cpy".
               FILE STATUS io-status.
       DATA DIVISION.
       FILE SECTION.
       FD  staff.
       01  person.
           05 staff-id          PIC XX.
           05 FILLER            PIC X.
           05 badge             PIC XX.
           05 FILLER            PIC X.
           05 team              PIC XXX.
       WORKING-STORAGE SECTION.
       01  io-status            PIC XX.
       01  request              PIC X(40).
       01  verb                 PIC X(16).
       PROCEDURE DIVISION.
           PERFORM FOREVER
               MOVE SPACES TO request
               ACCEPT request
               IF request = SPACES OR "stop"
                   STOP RUN
               END-IF
               UNSTRING request DELIMITED BY SPACE INTO verb person
               MOVE "--" TO io-status
               PERFORM obey
               IF verb(1:4) = "read" AND io-status(1:1) = "0"
                   DISPLAY io-status " " person
               ELSE
                   DISPLAY io-status
               END-IF
           END-PERFORM.

       obey.
           EVALUATE verb
               WHEN "input"        OPEN INPUT staff
               WHEN "output"       OPEN OUTPUT staff
               WHEN "i-o"          OPEN I-O staff
               WHEN "close"        CLOSE staff
               WHEN "read"         READ staff KEY staff-id
               WHEN "read-next"    READ staff NEXT
               WHEN "read-badge"
                   MOVE staff-id TO badge
                   READ staff KEY badge
               WHEN "read-team"
                   MOVE person(1:3) TO team
                   READ staff KEY team
               WHEN "write"        WRITE person
               WHEN "rewrite"      REWRITE person
               WHEN "delete"       DELETE staff
               WHEN "delete-file"  DELETE FILE staff
               WHEN "unlock"       UNLOCK staff
               WHEN "commit"
                   COMMIT
                   MOVE "ok" TO io-status
               WHEN "rollback"
                   ROLLBACK
                   MOVE "ok" TO io-status
       >>IF LOCK-PHRASES DEFINED
               WHEN "read-lock"    READ staff WITH LOCK KEY staff-id
               WHEN "read-no-lock" READ staff WITH NO LOCK KEY staff-id
               WHEN "read-next-lock" READ staff NEXT WITH LOCK
               WHEN "read-ignoring"
                   READ staff IGNORING LOCK KEY staff-id
       >>END-IF
           END-EVALUATE.
