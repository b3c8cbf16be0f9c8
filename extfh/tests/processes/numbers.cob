*> STARTs on figurative constants, where the dataset sorts a packed and a binary key by value.
identification division.
program-id. numbers-test.
environment division.
input-output section.
file-control.
    select f assign "numbers" organization indexed access dynamic record key packed
        alternate record key bin file status fs.
data division.
file section.
fd f.
01 rec. 05 packed pic s9(3) comp-3. 05 bin pic s9(4) comp.
working-storage section.
01 fs pic xx.
01 shown pic -(3)9.
procedure division.
    open i-o f
    perform varying packed from -2 by 3 until packed > 9 move packed to bin write rec end-perform
    move low-values to rec start f key >= packed perform show
    move low-values to rec start f key > packed perform show
    move low-values to rec start f key >= bin perform show
    move high-values to rec start f key <= packed perform show
    move high-values to rec start f key <= bin perform show
    move high-values to rec start f key >= packed perform show
    move low-values to rec start f key = packed perform show
    move low-values to rec delete f display fs
    stop run.

show.
    if fs = "00" read f next move packed to shown display function trim(shown) else display fs end-if.
