<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><time>20240301-1200</time><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="Bern"><coordinates><x>7.45</x><y>46.95</y></coordinates></node>
   <node id="Riga"><coordinates><x>24.11</x><y>56.95</y></coordinates></node>
  </nodes>
  <links>
   <link id="L01"><source>Oslo</source><target>Bern</target><routingCost>5</routingCost>
    <preInstalledModule><capacity>10000</capacity><cost>0</cost></preInstalledModule></link>
   <link id="L02"><source>Oslo</source><target>Riga</target><routingCost>20</routingCost>
    <additionalModules><addModule><capacity>2500</capacity><cost>30</cost></addModule></additionalModules></link>
   <link id="L12"><source>Bern</source><target>Riga</target><routingCost>7</routingCost>
    <preInstalledModule><capacity>10000</capacity><cost>0</cost></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D01"><source>Oslo</source><target>Bern</target><demandValue> 1200.5 </demandValue></demand>
  <demand id="D02"><source>Oslo</source><target>Riga</target><demandValue> 300 </demandValue></demand>
  <demand id="D10"><source>Bern</source><target>Oslo</target><demandValue> 800 </demandValue></demand>
  <demand id="D12"><source>Bern</source><target>Riga</target><demandValue> 150 </demandValue></demand>
  <demand id="D20"><source>Riga</source><target>Oslo</target><demandValue> 90 </demandValue></demand>
  <demand id="D21"><source>Riga</source><target>Bern</target><demandValue> 60 </demandValue></demand>
 </demands>
</network>
