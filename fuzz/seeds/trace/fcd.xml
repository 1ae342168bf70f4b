<!-- <fcd-output value="a"/> <fcd-output.geo value="true"/> -->
<fcd-export>
<timestep time="00:00:01"><vehicle id="a" x="13.6" y="52.3" angle="9" speed="7"/></timestep>
<timestep time="2"><vehicle id="a" x="13.6001" y="52.3"/><person id="p" x="13.6" y="52.3"/></timestep>
<timestep time="3"/>
<timestep time="4"><vehicle id="a" x="13.6002" y="52.3"/></timestep>
</fcd-export>
