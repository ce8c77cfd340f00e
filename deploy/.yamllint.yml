extends: default
rules:
  comments-indentation: disable
  document-start: disable
  line-length:
    max: 100
