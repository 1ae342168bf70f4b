<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">
    <location netOffset="0.00,0.00" convBoundary="0.00,0.00,2000.00,0.00" origBoundary="0.00,0.00,2000.00,0.00" projParameter="!"/>
    <edge id="road" from="west" to="east" priority="-1">
        <lane id="road_0" index="0" speed="27.80" length="2000.00" shape="0.00,-4.80 2000.00,-4.80"/>
        <lane id="road_1" index="1" speed="27.80" length="2000.00" shape="0.00,-1.60 2000.00,-1.60"/>
    </edge>
    <junction id="east" type="dead_end" x="2000.00" y="0.00" incLanes="road_0 road_1" intLanes="" shape="2000.00,-6.40 2000.00,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="0.00" incLanes="" intLanes="" shape="0.00,0.00 0.00,-6.40"/>
</net>
