      *> Times the phases of an indexed file's life, each from OPEN to
      *> CLOSE. Prints a line for each: its name, the microseconds and
      *> a checksum of what was read. The argument is the record count.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. phases.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT accounts ASSIGN TO "accounts"
               ORGANIZATION INDEXED ACCESS DYNAMIC
               RECORD KEY account-id
               ALTERNATE RECORD KEY branch WITH DUPLICATES
               FILE STATUS io-status.
       DATA DIVISION.
       FILE SECTION.
       FD  accounts.
       01  account.
           05 account-keys.
              10 account-id     PIC 9(10).
              10 branch         PIC 9(8).
           05 balance           BINARY-LONG.
           05 holder            PIC X(78).
       WORKING-STORAGE SECTION.
       78  max-records          VALUE 2000000.
       78  duplicates-per-value VALUE 100.
       01  io-status            PIC XX.
           88 succeeded         VALUE "00" "02".
           88 at-end            VALUE "10".
       01  argument             PIC X(20).
       01  record-count         BINARY-LONG.
       01  branch-count         BINARY-LONG.
       01  n                    BINARY-LONG.
       01  pick                 BINARY-LONG.
       01  seed                 BINARY-DOUBLE VALUE 1.
       01  checksum             BINARY-DOUBLE.
       01  phase                PIC X(20).
       01  clock.
           05 clock-seconds     BINARY-DOUBLE.
           05 clock-nanos       BINARY-DOUBLE.
       01  clock-monotonic      BINARY-LONG VALUE 1.
       01  now                  BINARY-DOUBLE.
       01  started              BINARY-DOUBLE.
       01  elapsed              PIC 9(12).
       01  spare-keys           PIC X(18).
      *> Made ahead, as COBOL's arithmetic costs as much as a READ.
       01  key-table.
           05 table-keys        OCCURS max-records.
              10 table-id       PIC 9(10).
              10 table-branch   PIC 9(8).
       PROCEDURE DIVISION.
           PERFORM make-keys
           PERFORM shuffle-keys
           PERFORM write-all
           PERFORM shuffle-keys
           PERFORM read-at-random
           PERFORM read-in-order
           PERFORM read-by-branch
           STOP RUN.

       make-keys.
           ACCEPT argument FROM ARGUMENT-VALUE
           MOVE FUNCTION NUMVAL(argument) TO record-count
           IF record-count < duplicates-per-value OR > max-records
               DISPLAY "phases: give a count of " duplicates-per-value
                   " to " max-records " records" UPON SYSERR
               STOP RUN RETURNING 2
           END-IF
           DIVIDE record-count BY duplicates-per-value
               GIVING branch-count
           PERFORM VARYING n FROM 1 BY 1 UNTIL n > record-count
               MOVE n TO table-id(n)
               MOVE FUNCTION MOD(n, branch-count) TO table-branch(n)
           END-PERFORM.

       shuffle-keys.
           PERFORM VARYING n FROM record-count BY -1 UNTIL n < 2
               COMPUTE seed = FUNCTION MOD(seed * 48271, 2147483647)
               COMPUTE pick = FUNCTION MOD(seed, n) + 1
               MOVE table-keys(n) TO spare-keys
               MOVE table-keys(pick) TO table-keys(n)
               MOVE spare-keys TO table-keys(pick)
           END-PERFORM.

       write-all.
           MOVE "WRITE" TO phase
           PERFORM start-phase
           OPEN OUTPUT accounts
           PERFORM check-status
           MOVE ALL "holder " TO holder
           PERFORM VARYING n FROM 1 BY 1 UNTIL n > record-count
               MOVE table-keys(n) TO account-keys
               MOVE n TO balance
               WRITE account
               PERFORM check-status
           END-PERFORM
           PERFORM finish-phase.

       read-at-random.
           MOVE "random-READ" TO phase
           PERFORM start-reading
           PERFORM VARYING n FROM 1 BY 1 UNTIL n > record-count
               MOVE table-keys(n) TO account-keys
               READ accounts KEY account-id
               PERFORM check-status
               ADD balance TO checksum
           END-PERFORM
           PERFORM finish-phase.

       read-in-order.
           MOVE "READ-NEXT" TO phase
           PERFORM start-reading
           PERFORM read-to-end
           PERFORM finish-phase.

       read-by-branch.
           MOVE "READ-NEXT-alternate" TO phase
           PERFORM start-reading
           MOVE 0 TO branch
           START accounts KEY >= branch
           PERFORM check-status
           PERFORM read-to-end
           PERFORM finish-phase.

       read-to-end.
           READ accounts NEXT
           PERFORM UNTIL at-end
               PERFORM check-status
               ADD balance TO checksum
               READ accounts NEXT
           END-PERFORM.

       start-reading.
           PERFORM start-phase
           OPEN INPUT accounts
           PERFORM check-status.

       start-phase.
           MOVE 0 TO checksum
           PERFORM read-clock
           MOVE now TO started.

       finish-phase.
           CLOSE accounts
           PERFORM check-status
           PERFORM read-clock
           COMPUTE elapsed = now - started
           DISPLAY FUNCTION TRIM(phase) " " elapsed " " checksum.

       read-clock.
           CALL "clock_gettime" USING BY VALUE clock-monotonic
               BY REFERENCE clock
           COMPUTE now = clock-seconds * 1000000 + clock-nanos / 1000.

       check-status.
           IF NOT succeeded
               DISPLAY "phases: status " io-status " in " phase
                   UPON SYSERR
               STOP RUN RETURNING 1
           END-IF.
