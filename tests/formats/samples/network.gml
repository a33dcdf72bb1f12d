graph [
  label "triangle"
  node [ id 0 label "Oslo" ]
  node [ id 1 label "Bern" ]
  node [ id 2 label "Riga" ]
  edge [ source 1 target 2 LinkLabel "10GE" weight 7 ]
  edge [
    source 0
    target 1
    LinkSpeed "10"
    LinkSpeedUnits "G"
    LinkSpeedRaw 10000000000.0
    weight 5
  ]
  edge [ source 0 target 2 LinkLabel "2.5 Gbps" weight 20 ]
]
