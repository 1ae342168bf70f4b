<net><location netOffset="-574000.00,-5815000.00" projParameter="+proj=utm +zone=30 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"/></net>
