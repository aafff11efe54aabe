<template>
  <label class="menu">
    <span>{{ label }}</span>
    <select :aria-label="label" @change="chosen($event.target.value)">
      <option v-for="[key, shown] in options" :key="key" :value="key" :selected="key === value">
        {{ shown }}
      </option>
    </select>
  </label>
</template>
