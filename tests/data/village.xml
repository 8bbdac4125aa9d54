<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented village, whose values differ from the preset's wherever they can. -->
<wormsim.inputfile model="onchosim">
  <simulation start.year="1950">
    <surveillance nr.skin-snips="3">
      <periodic.surveys>
        <start year="2000" delay="-2"/><stop year="2008" month="1"/><interval months="6"/>
      </periodic.surveys>
      <extra.surveys><survey year="1995" delay="-2"/></extra.surveys>
      <age.classes><age.class age.limit="20"/><age.class age.limit="80"/></age.classes>
    </surveillance>
    <standard.population><age.group age.limit="80" n.males="1" n.females="1"/></standard.population>
  </simulation>
  <demography>
    <the.reaper max.population.size="200" reap="0.08" delay="-3"/>
    <life.table>
      <survival age.limit="10" male.survival="0.8" female.survival="0.8"/>
      <survival age.limit="80" male.survival="0" female.survival="0"/>
    </life.table>
    <fertility.table delay="-4">
      <fertility age.limit="16" birth.rate="0"/><fertility age.limit="45" birth.rate="0.17"/>
    </fertility.table>
    <initial.population><age.group age.limit="40" n.males="70" n.females="60"/></initial.population>
  </demography>
  <blindness>
    <treshold dist.nr="3" mean="8000" p1="2.5"/>
    <pct-life-expectancy-reduction dist.nr="1" min="0" max="100" mean="50"/>
  </blindness>
  <exposure.and.contribution>
    <external.foi>
      <start year="1950" foi="3" exclusive="true"/><start year="1956" foi="0" exclusive="false"/>
    </external.foi>
    <male>
      <exposure.function fun.nr="1" a="0.06" c="0.9"/>
      <exposure.index dist.nr="4" max="15" p1="2"/>
      <contribution.function fun.nr="1" a="0.06" c="0.9"/>
    </male>
    <female>
      <exposure.function fun.nr="1" a="0.04" c="0.6"/>
      <exposure.index dist.nr="4" max="15" p1="2"/>
      <contribution.function fun.nr="1" a="0.04" c="0.6"/>
    </female>
    <exposure.interventions><moment year="2150" effectivity="0.5"/></exposure.interventions>
    <contribution.interventions/>
    <compliance><age.and.sex.specific.compliance age.limit="80" male.compliance="1" female.compliance="1"/></compliance>
  </exposure.and.contribution>
  <anti.L3.immunity TH.L3="1" gamma="0"/>
  <anti.Worm.immunity TH.W="1" gamma="0"/>
  <worm mf-lifespan="8" monthly.event.delay="1">
    <lifespan dist.nr="3" mean="9" p1="3"/>
    <prepatent.period dist.nr="0" mean="1.25"/>
    <mating cycle="4" male.potential="50"/>
    <age.dependent.mf-production>
      <mf-production age.limit="0" production="1"/><mf-production age.limit="4" production="1"/>
      <mf-production age.limit="18" production="0"/>
    </age.dependent.mf-production>
    <skin.mf-density.per.worm fun.nr="1" a="8" c="-1"/>
    <skin.dispersal dist.nr="2" max="6"/>
    <skin-snip.variability dist.nr="5"/>
  </worm>
  <fly transmission.probability="0.08" success.ratio="0.003">
    <L1-uptake fun.nr="3" a="1.1" b="0.02" c="0.09"/>
    <monthly.biting.rates relative.biting.rate="0.5">
      <mbr month="1" rate="4000"/><mbr month="2" rate="4000"/><mbr month="3" rate="4000"/>
      <mbr month="4" rate="4000"/><mbr month="5" rate="4000"/><mbr month="6" rate="4000"/>
      <mbr month="7" rate="3000"/><mbr month="8" rate="3000"/><mbr month="9" rate="3000"/>
      <mbr month="10" rate="3000"/><mbr month="11" rate="3000"/><mbr month="12" rate="3000"/>
    </monthly.biting.rates>
  </fly>
  <mass.treatments>
    <treatment.effect.variability dist.nr="3" p1="3"/>
    <mass.treatment>
      <treatment.rounds>
        <treatment.round year="2001" month="3" coverage="0.5" delay="-1" fraction.excluded="0.1"/>
        <treatment.round year="2002" month="12" coverage="0.6" delay="-1" fraction.excluded="0.1"/>
        <treatment.round year="2190" month="0" coverage="0.9"/>
      </treatment.rounds>
      <compliance fraction.malabsorption="0.02" compliance.model="1">
        <age.and.sex.specific.compliance age.limit="6" male.compliance="0" female.compliance="0"/>
        <age.and.sex.specific.compliance age.limit="80" male.compliance="0.9" female.compliance="0.7"/>
      </compliance>
      <treatment.effects permanent.reduction.mf-production="0.3" period.of.recovery="0.75"
                         shape.parameter.recovery.function="1.4" fraction.killed="0.05">
        <fraction.mf.surviving dist.nr="0" mean="0.02"/>
      </treatment.effects>
    </mass.treatment>
  </mass.treatments>
  <vector.control>
    <moment year="2004" month="6" effectivity="0.7"/><moment year="2006" effectivity="0"/>
  </vector.control>
</wormsim.inputfile>
