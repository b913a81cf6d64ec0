{% macro pipe(ramp) %}
<pipe>
  <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="{{ ramp.low }}" classificationMax="{{ ramp.high }}">
    <rastershader>
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" labelPrecision="3" minimumValue="{{ ramp.low }}" maximumValue="{{ ramp.high }}">
        {% for value, colour in ramp.stops %}
        <item value="{{ value }}" color="{{ colour }}" alpha="255" label="{{ '%.4g' % value }}"/>
        {% endfor %}
        <rampLegendSettings useContinuousLegend="0"/>
      </colorrampshader>
    </rastershader>
  </rasterrenderer>
</pipe>
{% endmacro %}
