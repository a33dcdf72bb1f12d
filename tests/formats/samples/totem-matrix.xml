<?xml version="1.0" encoding="UTF-8"?>
<TrafficMatrixFile>
 <info><date>2024-03-01T12:00:00</date><units><unit type="bandwidth" value="kbps"/></units></info>
 <IntraTM ASID="64496">
  <src id="Oslo">
   <dst id="Bern">1200500</dst>
   <dst id="Riga">300000</dst>
  </src>
  <src id="Bern">
   <dst id="Oslo">800000</dst>
   <dst id="Riga">150000</dst>
  </src>
  <src id="Riga">
   <dst id="Oslo">90000</dst>
   <dst id="Bern">60000</dst>
  </src>
 </IntraTM>
</TrafficMatrixFile>
