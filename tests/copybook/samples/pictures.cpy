       01  rec.
           05 letters    picture is a(3)x9 justified right.
           05 plain      pic 9(3)v99.
           05 thousands  pic s99ppp.
           05 tiny       pic vpp9 comp-3.
           05 signs sign is leading separate character.
              10 signed-one   pic s9(3).
              10 unsigned-one pic 9(3).
              10 punched      pic s9(3) sign trailing.
           05 after-it   pic s9 trailing separate.
           05 packed-ones usage packed-decimal.
              10 even    pic s9(4).
              10 odd     pic 9(5).
              10 widest  pic s9(31).
           05 half       pic s9 comp.
           05 full-word  pic 9(5) binary.
           05 two-words  pic s9(8)v99 computational-4.
           05 own-order  pic 9(4) comp-5.
           05 single     comp-1.
           05 twice      usage is comp-2.
           05 money      pic $$,$$9.99cr.
           05 starred    pic **,**9.99-.
           05 dated      pic 99/99/9(4).
           05 spaced     pic xxbxx0.
           05 scaled     pic zz9v99.
           05 blanked    pic 9(4) blank when zero.
       66  both-numbers renames plain thru thousands.
