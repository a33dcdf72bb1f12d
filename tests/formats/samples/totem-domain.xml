<?xml version="1.0" encoding="UTF-8"?>
<domain ASID="64496">
 <info><units><unit type="bandwidth" value="mbps"/><unit type="delay" value="ms"/></units></info>
 <topology>
  <nodes>
   <node id="Oslo"><location latitude="59.91" longitude="10.75"/></node>
   <node id="Bern"><location latitude="46.95" longitude="7.45"/></node>
   <node id="Riga"><location latitude="56.95" longitude="24.11"/></node>
  </nodes>
  <links>
   <link id="0_1"><from node="Oslo"/><to node="Bern"/><bw>10000</bw><delay>3</delay></link>
   <link id="1_0"><from node="Bern"/><to node="Oslo"/><bw>10000</bw><delay>3</delay></link>
   <link id="0_2"><from node="Oslo"/><to node="Riga"/><bw>2500</bw><delay>3</delay></link>
   <link id="2_0"><from node="Riga"/><to node="Oslo"/><bw>2500</bw><delay>3</delay></link>
   <link id="1_2"><from node="Bern"/><to node="Riga"/><bw>10000</bw><delay>3</delay></link>
   <link id="2_1"><from node="Riga"/><to node="Bern"/><bw>10000</bw><delay>3</delay></link>
  </links>
 </topology>
 <igp type="IS-IS">
  <links>
   <link id="0_1"><static><metric>5</metric></static></link>
   <link id="1_0"><static><metric>5</metric></static></link>
   <link id="0_2"><static><metric>20</metric></static></link>
   <link id="2_0"><static><metric>20</metric></static></link>
   <link id="1_2"><static><metric>7</metric></static></link>
   <link id="2_1"><static><metric>7</metric></static></link>
  </links>
 </igp>
</domain>
