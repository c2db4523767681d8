name: few_beams
_target_: my_estimator.FewBeams
symbols: null
beams: 12
