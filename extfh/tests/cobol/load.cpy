*> Makes the file anew with five records.
open output loaded
write loaded-rec from "K10U50G1aaaa"
write loaded-rec from "K20U40G2bbbb"
write loaded-rec from "K30U30G1cccc"
write loaded-rec from "K40U20G2dddd"
write loaded-rec from "K50U10G1eeee"
close loaded
