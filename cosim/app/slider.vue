<template>
  <label class="slider">
    <span>{{ label }}</span>
    <b>{{ names ? names[held ?? value] : held ?? value }}</b>
    <input
      type="range"
      :aria-label="label"
      :min="lowest"
      :max="highest"
      :step="step"
      :value="held ?? value"
      @input="held = $event.target.valueAsNumber"
      @change="moved($event.target.valueAsNumber)"
    />
  </label>
</template>

<script>
module.exports = {
  data() {
    return { held: null };
  },
  watch: {
    value() {
      this.held = null;
    },
  },
};
</script>
