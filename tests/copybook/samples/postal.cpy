           10  STREET  PIC X(:WIDTH:).
           10  CITY    PIC X(15).
