<additional>
<location netOffset="-646000,-5493000" projParameter="+proj=utm +zone=32 +ellps=WGS84"/>
<poly id="a" type="building.yes" shape="40,-5 60,-5 60,10 40,10"/>
<poly id="b" type="building" geo="1" shape="11.0200,49.5720 11.0202,49.5720 11.0202,49.5722"/>
<poly id="c" type="water" shape="0,0 9,9 9,0 0,9"/>
</additional>
