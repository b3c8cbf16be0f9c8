*> START on the operand with the chosen relation.
evaluate relation
    when 0 start d key = operand
    when 1 start d key > operand
    when 2 start d key >= operand
    when 3 start d key < operand
    when 4 start d key <= operand
end-evaluate
