<routes>
    <flow id="car" from="road" to="road" end="600" period="1" departLane="random" departSpeed="max"/>
</routes>
