$node_(0) set X_ 1
$node_(0) set Y_ 2
$ns_ at 0 "$node_(0) setdest 9 9 8"
$ns_ at 1 "$node_(0) setdest 0 9 2"
$ns_ at 2 "$node_(0) set X_ 5"
