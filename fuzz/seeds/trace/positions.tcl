$node_(0) set X_ 1
$node_(0) set Y_ 2
$ns_ at 1 "$node_(0) setdest 1 2 8"
$ns_ at 2 "$node_(0) setdest 9 2 8"
$ns_ at 1 "$g(0) start"
$ns_ at 3 "$g(0) stop"; # a
