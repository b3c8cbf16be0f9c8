      *> Uses an indexed file in a SORT alone, so that nothing in it
      *> refers to the handler and the linker would leave that out.
       IDENTIFICATION DIVISION.
       PROGRAM-ID. sort-only.
       ENVIRONMENT DIVISION.
       INPUT-OUTPUT SECTION.
       FILE-CONTROL.
           SELECT staff ASSIGN TO "staff"
               ORGANIZATION INDEXED RECORD KEY staff-id.
           SELECT sorting ASSIGN TO "sorting".
           SELECT sorted ASSIGN TO "sorted".
       DATA DIVISION.
       FILE SECTION.
       FD  staff.
       01  person.
           05 staff-id          PIC XX.
           05 FILLER            PIC X(7).
       SD  sorting.
       01  sorting-record       PIC X(9).
       FD  sorted.
       01  sorted-record        PIC X(9).
       PROCEDURE DIVISION.
           SORT sorting DESCENDING sorting-record
               USING staff GIVING sorted
           STOP RUN.
