# @package _global_
# The paper's link budget, a flat band, Shannon rates and CSI at a set cost: every default.
scenario: paper
