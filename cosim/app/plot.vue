<template>
  <div class="plot"><div ref="area"></div></div>
</template>

<script>
module.exports = {
  async mounted() {
    // The server hands out the copy of Plotly that came with the Python package.
    window.plotlyLoaded ||= new Promise((resolve) => {
      const script = Object.assign(document.createElement("script"), { src: "/plotly.js" });
      script.onload = resolve;
      document.head.appendChild(script);
    });
    await window.plotlyLoaded;
    const area = this.$refs.area;
    if (!area) return;
    await this.draw();
    area.on("plotly_click", ({ points: [point] }) => {
      const row = Array.isArray(point.pointIndex) ? point.pointIndex[0] : null;
      this.picked({ row, name: point.customdata ?? null });
    });
    this.watcher = new ResizeObserver(() => this.draw());
    this.watcher.observe(this.$el);
  },
  beforeUnmount() {
    this.watcher?.disconnect();
    window.Plotly?.purge(this.$refs.area);
  },
  watch: {
    figure() {
      this.draw();
    },
  },
  methods: {
    draw() {
      if (!window.Plotly || !this.$refs.area) return;
      const { data, layout } = JSON.parse(this.figure);
      const style = getComputedStyle(this.$el);
      layout.font = { family: style.fontFamily, size: parseFloat(style.fontSize), color: "#222" };
      layout.width = this.$el.clientWidth;
      layout.height = this.$el.clientHeight;
      if (data[0]?.type === "heatmap") {
        // Name as many rows as there is room for.
        layout.yaxis.dtick = Math.ceil((data[0].y.length * layout.font.size) / (layout.height - 25));
      }
      return Plotly.react(this.$refs.area, data, layout, { displayModeBar: false });
    },
  },
};
</script>
